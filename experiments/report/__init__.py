"""This package turns a study's runs into statistics, tables and figures."""
