"""A signal stops the controller cleanly, whatever code it happens to land in."""

import subprocess
import sys
import textwrap

import pytest

CONTROLLER = """
import signal, sys, time
from pathlib import Path
from orchestrator.controller.session import controlling
from orchestrator.errors import RunStopped
from orchestrator.jobs.profile import Profile
from orchestrator.store.run_folder import RunFolder

def terminate():
    signal.raise_signal(signal.SIGTERM)

def long_work():
    time.sleep(30)
    print("the work went on")

def in_finaliser(*steps):
    type("Garbage", (), {{"__del__": lambda _: [step() for step in steps]}})()

def process_state():
    handlers = [signal.getsignal(number) for number in signal.valid_signals()]
    return handlers, sys.unraisablehook, signal.getitimer(signal.ITIMER_REAL)

before = process_state()
try:
    with controlling(RunFolder(Path.cwd()), Profile()) as session:
{body}
except RunStopped as stop:
    print(stop)
assert process_state() == before
"""
INTERRUPTED = "Interrupted. The running simulations were stopped; the finished ones are kept.\n"
LANDINGS = {
    "long work": "terminate(); long_work()",
    "a finaliser": "in_finaliser(terminate); long_work()",
    "a long finaliser": "in_finaliser(terminate, long_work); long_work()",
    "the last moment": "in_finaliser(terminate)",
    "a library that swallows everything": """
        try:
            terminate(); long_work()
        except BaseException:
            pass
        long_work()
    """,
    "a library that raises its own error instead": """
        try:
            terminate(); long_work()
        except BaseException:
            raise ImportError("initialisation failed")
    """,
    "the workbook reader": """
        import python_calamine
        from orchestrator.tables import sheets
        class Slow:
            def from_filelike(_):
                terminate(); long_work()
        python_calamine.CalamineWorkbook = Slow
        sheets._read_workbook("wells.xls", b"")
    """,
}


def output_of(body, folder):
    script = CONTROLLER.format(body=textwrap.indent(textwrap.dedent(body), 8 * " "))
    return subprocess.check_output(
        [sys.executable, "-c", script], cwd=folder, stderr=subprocess.STDOUT, text=True
    )


@pytest.mark.parametrize("place", LANDINGS)
def test_a_signal_gives_the_message_and_nothing_else_when_it_lands_in(place, tmp_path):
    assert output_of(LANDINGS[place], tmp_path) == INTERRUPTED


def test_a_short_step_is_finished_first_and_no_other_begins(tmp_path):
    body = """
        terminate()
        print("finished")
        session.stop_if_asked()
        print("began another")
    """
    assert output_of(body, tmp_path) == "finished\n" + INTERRUPTED


def test_clearing_up_is_not_cut_short_by_time_or_by_more_signals(tmp_path):
    body = """
        try:
            terminate(); long_work()
        finally:
            terminate(); time.sleep(1.2)
            print("cleared up")
    """
    assert output_of(body, tmp_path) == "cleared up\n" + INTERRUPTED


def test_without_a_signal_faults_are_not_hidden(tmp_path):
    with pytest.raises(subprocess.CalledProcessError) as failure:
        output_of("in_finaliser(lambda: 1 / 0); {}['missing']", tmp_path)
    assert "ZeroDivisionError" in failure.value.output
    assert "KeyError: 'missing'" in failure.value.output
