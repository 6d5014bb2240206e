"""`python -m tests.docs` writes the generated tables into the pages, as `make docs` does."""

from tests.docs.pages import PAGES, regenerated

if __name__ == "__main__":
    for page in PAGES:
        if (text := regenerated(page)) != page.read_text():
            page.write_text(text)
            print(f"wrote {page.name}")
