"""What people do with a result: tables, paths, pictures and saved solutions."""
