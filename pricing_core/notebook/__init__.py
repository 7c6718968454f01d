"""The short way into the library, which the package itself exports."""
