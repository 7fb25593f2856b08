from calibrant.core.io.text import fold as fold
