"""The formats that instruments and their software write. Each module has `read(content, notes)`."""
