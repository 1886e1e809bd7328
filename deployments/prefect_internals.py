"""The calls into Prefect that have no public form. tests/flows/test_internals.py tests each."""


def send_queued_events(seconds: float) -> None:
    """Wait until this process's events, task runs among them, have been sent to the server.

    Otherwise Prefect sends them as the process exits, when an embedded server has stopped.
    """
    from prefect.events.worker import EventsWorker

    EventsWorker.drain_all(timeout=seconds)
