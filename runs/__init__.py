"""Uses of the toolkit, through its public interface. Not installed."""
