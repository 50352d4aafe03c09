import logging
import sys

from reproduction.main import main

# With the hubs that da's paper asks for, LFR graphs fall short of their mean degree by up to 5%, and each says so.
logging.getLogger("commdet_spark").setLevel(logging.ERROR)
sys.exit(main())
