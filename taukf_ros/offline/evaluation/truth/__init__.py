"""Ground truth, from a file as people save it or from a topic of the bag."""

from taukf_ros.offline.evaluation.truth.source import Truth, load_truth

__all__ = ["Truth", "load_truth"]
