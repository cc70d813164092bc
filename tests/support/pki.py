"""A certificate authority for loopback."""

import ssl
from itertools import count

import trustme


class Pki:
    def __init__(self, folder):
        self.authority, self._folder, self._serial = trustme.CA(), folder, count()
        self.ca_file = self._write(self.authority.cert_pem)

    def server_context(self, *hosts, clients=None, **options):
        """With `clients`, it demands a certificate from that authority."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self._issue(hosts, options).configure_cert(context)
        if clients:
            clients.authority.configure_trust(context)
            context.verify_mode = ssl.CERT_REQUIRED
        return context

    def files(self, *hosts):
        """The paths of a new certificate and its key."""
        leaf = self._issue(hosts, {})
        return self._write(leaf.cert_chain_pems[0]), self._write(leaf.private_key_pem)

    def client_context(self):
        return ssl.create_default_context(cafile=self.ca_file)

    def _issue(self, hosts, options):
        return self.authority.issue_cert(*(hosts or ("localhost", "127.0.0.1")), **options)

    def _write(self, blob):
        path = self._folder / f"{id(self)}-{next(self._serial)}.pem"
        blob.write_to_path(path)
        return str(path)
