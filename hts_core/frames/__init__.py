"""The only place where users' tables become arrays, and arrays become tables."""
