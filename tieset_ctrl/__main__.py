import sys

from tieset_ctrl.cli import main

sys.exit(main())
