"""Read geometry formats. A format's module splits a file into frames, and reads each frame as a `Structure`."""
