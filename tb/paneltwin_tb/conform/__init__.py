"""`paneltwin conform`: black-box tests of a chip, for any implementation of its core's ports."""
