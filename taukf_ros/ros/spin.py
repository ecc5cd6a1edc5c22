"""Runs the node on the cheapest executor that this ROS distribution has."""

import gc
import os
from collections.abc import Sized
from contextlib import suppress

import rclpy
from rclpy.exceptions import ParameterException
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from taukf_ros.errors import InputError
from taukf_ros.ros.arguments import explaining_refusal
from taukf_ros.ros.node import FilterNode


def run(arguments: list[str], signals: Sized) -> None:
    """Spin until `signals` holds one. Raise `InputError` for bad arguments or parameters."""
    with explaining_refusal(arguments):
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    executor = _executor()
    try:
        node = FilterNode(arguments, type(executor).__name__)
        executor.add_node(node)
        gc.freeze()  # or each full collection walks all of ROS's modules, and delays an estimate
        # EventsExecutor.spin() burns a whole core, and its timers wait behind queued messages.
        while not signals:
            executor.spin_once(timeout_sec=node.do_due_work())
        executor.remove_node(node)
        node.destroy_node()
    except ParameterException as error:  # from those that rclpy declares, such as use_sim_time
        raise InputError(str(error)) from None
    finally:
        executor.shutdown()
        rclpy.shutdown()


def _executor() -> Executor:
    if os.environ.get("TAUKF_EXECUTOR") != "classic":
        with suppress(ImportError):  # Humble, and early Jazzy
            from rclpy.experimental import EventsExecutor

            return EventsExecutor()
    return SingleThreadedExecutor()
