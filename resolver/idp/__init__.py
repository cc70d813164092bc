"""What identity software needs: attribute checks, entitlement matching, and scanning of files."""
