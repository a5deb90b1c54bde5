"""The built-in studies: one script each, written against the public interface alone."""
