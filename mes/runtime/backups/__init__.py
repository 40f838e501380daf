"""Backup and restore. Rows move by COPY, so an archive suits plain PostgreSQL and TimescaleDB alike."""
