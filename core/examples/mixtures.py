from calibrant.core.examples.catalogue import Example

EXAMPLES: tuple[Example, ...] = ()
