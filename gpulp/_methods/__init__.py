"""The methods: each is the mathematics of a start and a step."""
