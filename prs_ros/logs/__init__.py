"""Files: a folder for each family of log formats, then cleaning, then storage.

Start with `reading`.
"""
