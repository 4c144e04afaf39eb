from saml2.client import Saml2Client
from saml2.config import SPConfig

outstanding = {}


def make_sp():
    own = {"endpoints": {"assertion_consumer_service": [(URL + "/acs", BINDING_HTTP_POST)]}}
    keys = [{"key_file": "saml.key", "cert_file": "saml.pem"}] if "{{.With.Key}}" else None
    return Saml2Client(SPConfig().load(settings("sp", own, allow_unknown_attributes=True, encryption_keypairs=keys)))


def log_in(sp, _):
    request_id, redirect = sp.prepare_for_authenticate()
    outstanding[request_id] = "/secure/"
    return redirect


def show(sp, fields):
    response = sp.parse_authn_request_response(fields["SAMLResponse"], BINDING_HTTP_POST, outstanding)
    return html.escape("".join(f"{name}={';'.join(values)}\n" for name, values in response.ava.items()))


serve(make_sp, {"/secure/": log_in, "/acs": show})
