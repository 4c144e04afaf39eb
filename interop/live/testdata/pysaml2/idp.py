from saml2.config import IdPConfig
from saml2.saml import AUTHN_PASSWORD_PROTECTED
from saml2.server import Server

SCOPE = "{{.With.Scope}}"


def make_idp():
    own = {"endpoints": {"single_sign_on_service": [(URL + "/sso", BINDING_HTTP_REDIRECT)]}, "scope": [SCOPE], "sign_response": True}
    if "{{.With.Category}}":
        own["policy"] = {"default": {"entity_categories": ["refeds"]}}
    return Server(config=IdPConfig().load(settings("idp", own)))


def ask_name(_, fields):
    hidden = "".join(f'<input type="hidden" name="{html.escape(k)}" value="{html.escape(v)}">' for k, v in fields.items())
    return f'<form method="post" action="/answer">{hidden}<input name="username"></form>'


def answer(idp, fields):
    reply = idp.response_args(idp.parse_authn_request(fields["SAMLRequest"]).message)
    binding, name = reply.pop("binding"), fields["username"]
    response = idp.create_authn_response({
        "urn:oasis:names:tc:SAML:attribute:subject-id": [f"{name}@{SCOPE}"],
        "eduPersonPrincipalName": [f"{name}@{SCOPE}"],
        "eduPersonScopedAffiliation": [f"member@{SCOPE}", f"staff@{SCOPE}", "faculty@elsewhere.example"],
        "eduPersonAssurance": ["https://refeds.org/assurance", "https://refeds.org/assurance/ATP/ePA-1m"],
    }, userid=name, authn={"class_ref": AUTHN_PASSWORD_PROTECTED}, **reply)
    return idp.apply_binding(binding, str(response), reply["destination"], fields["RelayState"], response=True)


serve(make_idp, {"/sso": ask_name, "/answer": answer})
