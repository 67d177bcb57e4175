"""The REST API. HTTP is spoken by a child process (`web`), which puts its questions to the controller."""
