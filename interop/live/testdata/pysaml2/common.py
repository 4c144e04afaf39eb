import html
import ssl
from urllib.parse import parse_qsl
from wsgiref.simple_server import make_server

from saml2 import BINDING_HTTP_POST, BINDING_HTTP_REDIRECT
from saml2.metadata import create_metadata_string

URL = "{{.URL}}"


def settings(role, own, **general):
    return dict(general, entityid=f"{URL}/{role}", key_file="saml.key", cert_file="saml.pem",
                metadata={"local": ["partner.xml"]}, service={role: own})


def serve(make_party, pages):
    """A page gets a new party and the request's fields, and returns text or the result of apply_binding."""

    def application(request, respond):
        body = request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0)).decode()
        party = make_party()
        if request["PATH_INFO"] == "/metadata":
            answer = create_metadata_string(None, party.config).decode()
        else:
            answer = pages[request["PATH_INFO"]](party, dict(parse_qsl(body or request["QUERY_STRING"])))
        if isinstance(answer, str):
            answer = {"headers": [], "data": answer}
        moved = "Location" in dict(answer["headers"])
        respond("303 See Other" if moved else "200 OK", answer["headers"])
        return [] if moved else [answer["data"].encode()]

    ip, port = "{{.Address}}".split(":")
    server, tls = make_server(ip, int(port), application), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain("tls.pem", "tls.key")
    server.socket = tls.wrap_socket(server.socket, server_side=True)
    server.serve_forever()


