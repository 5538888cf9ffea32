"""The Python interface: tables in, tables out."""
