"""Runs the node. All of its code runs on one thread, which sleeps until there is work."""

import gc
import threading
from collections.abc import Callable, Sized
from contextlib import closing
from typing import Any

import rclpy
from rclpy.exceptions import ParameterException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from taukf_ros.errors import InputError
from taukf_ros.ros.arguments import explaining_refusal
from taukf_ros.ros.internals import Alarm
from taukf_ros.ros.node import FilterNode


def run(arguments: list[str], signals: Sized) -> None:
    """Spin until `signals` holds one. Raise `InputError` for bad arguments or parameters."""
    with explaining_refusal(arguments):
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = FilterNode(arguments, SingleThreadedExecutor.__name__)
        gc.freeze()  # or each full collection walks all of ROS's modules, and delays an estimate
        with closing(Alarm(node)) as alarm, closing(Requests(node, alarm.ring)) as requests:
            cycle = node.cycle
            while not signals:
                has_request = requests.callback is not None
                seconds = cycle.run()  # first, so that a request follows what was sent before it
                if has_request:
                    requests.serve()
                elif seconds:
                    alarm.sleep(seconds, cycle.urgent)
        node.destroy_node()
    except ParameterException as error:  # from those that rclpy declares, such as use_sim_time
        raise InputError(str(error)) from None
    finally:
        rclpy.shutdown()


class Requests:
    """Keeps an executor waiting, on a thread of its own, for services and the rare topics.

    That thread only says which callback is ready, so it costs nothing while none is.
    """

    def __init__(self, node: Node, ring: Callable[[], None]) -> None:
        self.callback: Any = None
        self._ring = ring
        self._served = threading.Semaphore(0)
        self._is_open = True
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._thread = threading.Thread(target=self._wait, name="requests", daemon=True)
        self._thread.start()

    def serve(self) -> None:
        task, self.callback = self.callback, None
        task()
        task.result()  # raises what the callback did
        self._served.release()

    def close(self) -> None:
        self._is_open = False
        self._executor.create_task(bool)  # anything that ends its wait
        self._served.release()
        self._thread.join()
        self._executor.shutdown()

    def _wait(self) -> None:
        while self._is_open:
            self.callback = self._executor.wait_for_ready_callbacks()[0]
            self._ring()
            self._served.acquire()
