"""The return-mapping MLP of Daneshyar, Herrmann and Kollmannsberger."""
