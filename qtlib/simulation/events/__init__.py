"""The event engine, and the sources, stations and networks that run on it."""
