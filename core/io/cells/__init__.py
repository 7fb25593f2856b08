"""The former place of `text` and `numerals`."""
