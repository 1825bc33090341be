import sys

from dzobs_ros.demo.main import main

sys.exit(main())
