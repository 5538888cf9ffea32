"""Downloading: the one place where a source touches the network."""

from data_lake.errors import NotPublished, Refused
from data_lake.sources.web.addresses import is_url
from data_lake.sources.web.client import Downloader
from data_lake.sources.web.settings import WebSettings

__all__ = ["Downloader", "NotPublished", "Refused", "WebSettings", "is_url"]
