package openid

import (
	"encoding/json"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/crewjam/saml"
	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/affilmap/affilmap/samlmap/sso"
)

// requestParams are the parameters of an authorization request that we read.
func requestParams() []string {
	return []string{
		"client_id", "redirect_uri", "response_type", "response_mode", "scope", "state", "nonce",
		"code_challenge", "code_challenge_method", "prompt", "max_age", "acr_values", "claims", "id_token_hint",
	}
}

// A request is an authorization request that has passed the checks (OpenID Connect Core §3.1.2.1).
type request struct {
	scopes  []string
	demand  sso.Demand
	consent bool
	// subjects has a list for each place in which the client names users. The user must be on all of them.
	subjects [][]string
	// needsContext says that acr is essential, and essentialClasses what it may be, if the client says so.
	needsContext     bool
	essentialClasses []string
}

func (c *call) readRequest(client Client, form params) (request, error) {
	if err := checkSupported(form); err != nil {
		return request{}, err
	}
	if err := checkChallenge(client, form); err != nil {
		return request{}, err
	}
	req := request{scopes: grantableScopes(client, form.words("scope"))}
	req.demand = sso.Demand{Service: client.ID, Name: client.displayName(), Scopes: req.scopes}
	if err := req.readMaxAge(form); err != nil {
		return request{}, err
	}
	if err := req.readPrompt(form.words("prompt")); err != nil {
		return request{}, err
	}
	if err := req.readClaims(form); err != nil {
		return request{}, err
	}
	if err := req.readClasses(form.words("acr_values")); err != nil {
		return request{}, err
	}
	if form.has("id_token_hint") {
		hint, err := c.readHint(form.get("id_token_hint"))
		if err != nil {
			return request{}, loginRequired("the id_token_hint is not ours").WithParent(err)
		}
		req.subjects = append(req.subjects, []string{hint.Subject})
	}
	return req, nil
}

// maxRequest is in bytes. A request may be stored, and so is its nonce.
const maxRequest = 16 << 10

// checkSupported refuses what we would otherwise pass over in silence.
func checkSupported(form params) error {
	if err := form.checkSingle(requestParams()...); err != nil {
		return err
	}
	switch {
	case len(form.only(requestParams()...).encode()) > maxRequest:
		return invalidRequest("the request is too long")
	case form.has("request"):
		return oidc.ErrRequestNotSupported()
	case form.has("request_uri"):
		return &oidc.Error{ErrorType: "request_uri_not_supported"}
	case form.has("registration"):
		return &oidc.Error{ErrorType: "registration_not_supported"}
	case !form.has("response_type"):
		return invalidRequest("the response_type is missing")
	case form.get("response_type") != string(oidc.ResponseTypeCode):
		return &oidc.Error{ErrorType: "unsupported_response_type", Description: "use the code flow"}
	case form.has("response_mode") && !slices.Contains(responseModes(), form.get("response_mode")):
		return invalidRequest("the response_mode is not supported")
	case !slices.Contains(form.words("scope"), oidc.ScopeOpenID):
		return oidc.ErrInvalidScope().WithDescription("the scope must include openid")
	}
	return nil
}

// challengeSyntax is a SHA-256 hash in base64url (RFC 7636 §4.2).
var challengeSyntax = regexp.MustCompile(`^[A-Za-z0-9_-]{43}$`)

func checkChallenge(client Client, form params) error {
	usesPKCE := form.has("code_challenge") || form.has("code_challenge_method")
	// RFC 9700 §2.1.1: nothing else ties the code of a public client to whoever asked for it.
	if !usesPKCE && !client.Public {
		return nil
	}
	if form.get("code_challenge_method") != string(oidc.CodeChallengeMethodS256) {
		return invalidRequest("PKCE needs a code_challenge with the method S256")
	}
	if !challengeSyntax.MatchString(form.get("code_challenge")) {
		return invalidRequest("the code_challenge must have 43 characters of base64url")
	}
	return nil
}

func (req *request) readMaxAge(form params) error {
	if !form.has("max_age") {
		return nil
	}
	// A number that is out of range comes back as the largest, which is 136 years.
	seconds, err := strconv.ParseUint(form.get("max_age"), 10, 32)
	if errors.Is(err, strconv.ErrSyntax) {
		return invalidRequest("the max_age must be a number of seconds")
	}
	req.demand.MaxAge = time.Duration(seconds) * time.Second
	if seconds == 0 {
		req.demandNewLogin()
	}
	return nil
}

// demandNewLogin sets an age too, since an IdP may ignore ForceAuthn and answer from its session.
func (req *request) demandNewLogin() {
	req.demand.ForceAuthn = true
	req.demand.MaxAge = time.Second // the least; the proxy allows for the IdP's clock
}

func (req *request) readPrompt(prompts []string) error {
	for _, prompt := range prompts {
		switch prompt {
		case oidc.PromptNone:
			req.demand.Passive = true
		case oidc.PromptLogin:
			req.demandNewLogin()
		case oidc.PromptSelectAccount:
			req.demand.ForceAuthn = true
		case oidc.PromptConsent:
			req.consent = true
		default:
			return invalidRequest("the prompt is not supported")
		}
	}
	if req.demand.Passive && len(prompts) > 1 {
		return invalidRequest("the prompt none must stand alone")
	}
	return nil
}

// claimsParam is the part of OpenID Connect Core §5.5 that binds a provider. Which
// claims go out is up to the scopes and the policy.
type claimsParam struct {
	IDToken  lenient[tokenClaims]    `json:"id_token"`
	UserInfo lenient[userInfoClaims] `json:"userinfo"`
}

type tokenClaims struct {
	Context lenient[claimRequest] `json:"acr"`
	Subject lenient[claimRequest] `json:"sub"`
}

type userInfoClaims struct {
	Subject lenient[claimRequest] `json:"sub"`
}

// A lenient object may also be [], which is how PHP writes an empty one.
type lenient[T any] struct{ object T }

func (l *lenient[T]) UnmarshalJSON(text []byte) error {
	if string(text) == "[]" {
		return nil
	}
	return json.Unmarshal(text, &l.object)
}

type claimRequest struct {
	Essential bool     `json:"essential"`
	Value     string   `json:"value"`
	Values    []string `json:"values"`
}

func (c claimRequest) listValues() []string {
	if c.Value == "" {
		return c.Values
	}
	return append(slices.Clip(c.Values), c.Value)
}

func (req *request) readClaims(form params) error {
	if !form.has("claims") {
		return nil
	}
	var asked claimsParam
	if err := json.Unmarshal([]byte(form.get("claims")), &asked); err != nil {
		return invalidRequest("the claims parameter is not a JSON object of claims").WithParent(err)
	}
	inToken := asked.IDToken.object
	// §5.5.1: no token for another user than the one that is named.
	for _, subject := range []claimRequest{inToken.Subject.object, asked.UserInfo.object.Subject.object} {
		if named := subject.listValues(); len(named) > 0 {
			req.subjects = append(req.subjects, named)
		}
	}
	// §5.5.1.1: an essential acr that cannot be met is a failed authentication.
	acr := inToken.Context.object
	if !acr.Essential {
		return nil
	}
	req.needsContext = true
	req.essentialClasses = acr.listValues()
	return nil
}

// readClasses takes acr_values strictly, since a client that asks for MFA seldom checks
// what it gets. Beside an essential acr, a class must be in both lists.
func (req *request) readClasses(classes []string) error {
	if len(classes) == 0 {
		classes = req.essentialClasses
	}
	if len(classes) == 0 {
		return nil
	}
	classes = slices.DeleteFunc(slices.Clone(classes), func(class string) bool { return !req.allowsClass(class) })
	if len(classes) == 0 {
		return &oidc.Error{ErrorType: codeUnmetContext, Description: "acr_values and claims have no class in common"}
	}
	req.demand.Context = &saml.RequestedAuthnContext{AuthnContextClassRefs: classes}
	return nil
}

// allowsClass holds a class against the essential acr.
func (req *request) allowsClass(class string) bool {
	if len(req.essentialClasses) > 0 {
		return slices.Contains(req.essentialClasses, class)
	}
	return class != "" || !req.needsContext
}

// checkGrant holds a login against what the proxy knows nothing of.
func (req *request) checkGrant(g grantData) error {
	// OpenID Connect Core §3.1.2.2.
	for _, named := range req.subjects {
		if !slices.Contains(named, g.Subject) {
			return loginRequired("another user is logged in than the one that the request names")
		}
	}
	// The policy's ignore_context does not reach this far.
	if !req.allowsClass(g.Context) {
		return &oidc.Error{ErrorType: codeUnmetContext, Description: "the login does not have the essential acr"}
	}
	return nil
}
