"""The Excel add-in: its VBA, how it is built and installed, and the Python that it talks to."""
