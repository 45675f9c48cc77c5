"""The ways to look for an answer. Each keeps the contract in ../contract.py."""
