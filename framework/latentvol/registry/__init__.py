"""Finding plugins, and building parts from names and registry files. Private."""
