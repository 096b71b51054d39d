from .pages import Explained as Explained
from .pages import Origin as Origin
from .pages import pictures as pictures
from .pages import render as render
from .pages import run_page as run_page
from .pages import sweep_page as sweep_page
