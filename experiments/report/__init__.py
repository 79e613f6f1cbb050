"""What a study's runs show: statistics, tables and figures."""
