"""The abstract parts that plugins implement. Private: import them from `latentvol`."""
