"""Run as a script: replace a result again and again, with SIGKILL one line later each time, and print what is left."""

import itertools
import json
import os
import signal
import sys
from pathlib import Path

from commdet_spark.storage.publishing import swap
from commdet_spark.storage.publishing.publish import publishing


def write(output, text):
    with publishing(output, overwrite=True) as staging:
        (staging / "membership").make_folder()
        for name in ("membership/part-0.parquet", f"membership/part-{text}.parquet"):
            (staging / name).write_bytes(text.encode())
        (staging / "run.json").write_bytes(json.dumps({"format_version": 1, "text": text}).encode())


def state(output):
    if not (output / "run.json").exists():
        return "absent"
    text = json.loads((output / "run.json").read_text())["text"]
    parts = {part.name: part.read_text() for part in output.glob("membership/*")}
    return text if parts == {"part-0.parquet": text, f"part-{text}.parquet": text} else "mixed"


def die_after(lines):
    count = itertools.count()

    def trace(frame, event, _argument):
        if not frame.f_code.co_filename.endswith(("publish.py", "swap.py", "replacing.py")):
            return None
        if frame.f_code.co_name in ("_is_mount", "<genexpr>"):
            return None
        if event == "line" and next(count) == lines:
            os.kill(os.getpid(), signal.SIGKILL)
        return trace

    sys.settrace(trace)


def main(output, way):
    if way == "two renames":
        swap.exchange = lambda first, second: False
    if way == "copy":
        output.mkdir()
        os.chdir(output)
    for lines in itertools.count():
        write(output, "old")
        if (child := os.fork()) == 0:
            die_after(lines)
            write(output, "new")
            os._exit(0)
        killed = os.WIFSIGNALED(os.waitpid(child, 0)[1])
        at_once = state(output)
        try:
            with publishing(output, overwrite=True):
                raise KeyboardInterrupt
        except KeyboardInterrupt:
            pass
        print(json.dumps([at_once, state(output), sorted(os.listdir(output.parent) + os.listdir(output))]), flush=True)
        if not killed:
            return


if __name__ == "__main__":
    os.fsync = lambda descriptor: None  # only slows this down: a kill loses nothing that was written
    main(Path(sys.argv[1]), sys.argv[2])
