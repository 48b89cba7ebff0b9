"""Three predator-prey papers, checked with the public interface alone."""
