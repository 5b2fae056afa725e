"""Running named experiments. Private: call `latentvol.run`."""
