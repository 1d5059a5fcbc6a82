"""``python -m gis_io.cli`` is ``dtn``, for where the script is not on the path."""

from gis_io.cli import main

if __name__ == "__main__":
    main()
