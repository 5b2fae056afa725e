"""The values that parts pass to each other. Private: import them from `latentvol`."""
