import re

from calibrant.pages import all_pages
from support import ROOT


def test_the_course_names_demonstrations_that_its_pages_have():
    asked = {page.title: {demo.question for demo in page.demos} for page in all_pages()}
    lessons = re.findall(
        r"^\| \d\. .*? \| (.*?) \| (.*) \|$", (ROOT / "docs" / "teaching.md").read_text(), re.M
    )
    assert len(lessons) == 7
    for title, questions in lessons:
        assert set(re.findall(r'"(.*?)"', questions)) <= asked[title]
