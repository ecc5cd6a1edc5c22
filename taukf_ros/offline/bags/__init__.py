"""Reading and writing ROS bags, with no ROS installed."""

from taukf_ros.offline.bags.bag import Bag, bag_files
from taukf_ros.offline.bags.contents import Message
from taukf_ros.offline.bags.message_types import standard_types
from taukf_ros.offline.bags.writer import BagWriter

__all__ = ["Bag", "BagWriter", "Message", "bag_files", "standard_types"]
