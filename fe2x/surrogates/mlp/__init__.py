"""The return-mapping MLP of Daneshyar, Herrmann and Kollmannsberger."""

from fe2x.runtime.libraries import import_apart

import_apart("torch")
