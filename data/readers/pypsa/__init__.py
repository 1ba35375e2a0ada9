"""The folder that PyPSA's `export_to_csv_folder` writes: one snapshot as a case, or all of them as a market."""
