"""What all kinds of workers have in common."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, as_completed
from typing import TypeVar

from taukf_ros.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")


class KilledError(InputError):
    """The process that ran a task died. The other tasks go on."""

    def __str__(self) -> str:
        return "the worker was killed, perhaps for lack of memory; run fewer on each machine"


class Workers:
    """Use them in a `with` block. This kind is the calling process itself, one task at a time.

    For the other kinds, functions, tasks and results must pickle, and a task may be run twice.
    """

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def map(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        """Yield the results in the order of the tasks."""
        return map(function, tasks)

    def as_finished(
        self, function: Callable[[Task], Result], tasks: Iterable[Task]
    ) -> Iterator[tuple[Task, Result | KilledError]]:
        """Yield each task with its result as soon as there is one."""
        return ((task, function(task)) for task in tasks)

    def finish(self, clean_up: Callable[[], object]) -> None:
        """Drop the tasks that are left, and call `clean_up` on each machine, this one included."""
        clean_up()


class SideBySide(Workers):
    def map(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        return map(self._result, [self._submit(function, task) for task in tasks])

    def as_finished(
        self, function: Callable[[Task], Result], tasks: Iterable[Task]
    ) -> Iterator[tuple[Task, Result | KilledError]]:
        futures = {self._submit(function, task): task for task in tasks}
        for future in as_completed(futures):
            try:
                yield futures[future], self._result(future)
            except KilledError as error:
                yield futures[future], error

    def _submit(self, function: Callable[[Task], Result], task: Task) -> Future[Result]:
        raise NotImplementedError

    def _result(self, future: Future[Result]) -> Result:
        return future.result()
