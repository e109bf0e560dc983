"""Files in and out: scenarios, weather, tables, meshes, saved results, VTK."""
