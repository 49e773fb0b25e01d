"""``python -m pysurveyrank``."""

from pysurveyrank.cli import main

if __name__ == "__main__":
    main()
