"""The emulated /dev/i2c-N through which a program under `paneltwin exec` accesses the twin's bus."""
