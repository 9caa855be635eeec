"""The length of the trip from each cell to each site: by road, or from the user's own table."""
