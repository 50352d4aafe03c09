"""The entry point for spark-submit. It takes the arguments of `commdet detect`.

spark-submit [Spark's options] jobs/detect.py INPUT --output DIR [FLAGS]
"""

import sys

from commdet_spark.cli import main

if __name__ == "__main__":
    sys.argv.insert(1, "detect")
    sys.exit(main())
