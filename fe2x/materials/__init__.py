"""The material protocol, the closed-form laws and the point driver."""
