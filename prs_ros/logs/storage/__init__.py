"""The package's own files: datasets, models, regions and configs. Start with `model_file`."""
