from calibrant.core.io.numerals import is_missing as is_missing
