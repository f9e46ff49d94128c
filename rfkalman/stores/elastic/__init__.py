"""The store on an Elasticsearch 6 to 9 or OpenSearch server."""
