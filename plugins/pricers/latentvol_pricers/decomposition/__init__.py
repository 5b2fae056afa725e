"""The American price as the European price plus an integral of exercise probabilities."""
