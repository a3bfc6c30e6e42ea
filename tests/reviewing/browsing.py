"""Driving the review's page."""

import pytest

expect = pytest.importorskip("playwright.sync_api").expect


def settled(page):
    expect(page.locator("#saved")).not_to_have_text("Saving…")
    expect(page.locator("body")).not_to_have_class("stale")


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
        settled(page)


def choose(page, recording):
    page.select_option("#recordings", recording)
    settled(page)


def sign(page, reader):
    page.fill("#reader", reader)
    page.keyboard.press("Enter")
