"""`interrupted.py SIGNAL MOMENT ARGUMENTS...` runs the command, which gets the signal at that moment.

A moment is the number of a Spark job, during which the signal comes, or "before" or "after" the output is swapped in.
The number of jobs is printed if the run lives to its end.
"""

import os
import signal
import sys
import threading
import time

from commdet_spark.cli import main
from commdet_spark.engines.spark.engine import SparkEngine
from commdet_spark.storage.publishing.swap import ByCopy, ByRename

ending, moment = signal.Signals[sys.argv[1]], sys.argv[2]
jobs, real_fold = 0, SparkEngine.fold


def fold(*arguments):
    global jobs
    jobs += 1
    if moment != str(jobs):
        return real_fold(*arguments)
    threading.Timer(0.05, os.kill, (os.getpid(), ending)).start()
    real_fold(*arguments)
    time.sleep(60)  # a job that is quicker than the timer must not let the run finish


def interrupting(real_place):
    def place(*arguments):
        if moment == "after":
            real_place(*arguments)
        os.kill(os.getpid(), ending)

    return place


SparkEngine.fold = fold
if moment in ("before", "after"):
    ByRename.place, ByCopy.place = interrupting(ByRename.place), interrupting(ByCopy.place)
status = main(sys.argv[3:])
print(jobs)
sys.exit(status)
