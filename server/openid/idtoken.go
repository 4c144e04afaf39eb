package openid

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/zitadel/oidc/v3/pkg/crypto"
	"github.com/zitadel/oidc/v3/pkg/oidc"
)

// signIDToken is OpenID Connect Core §2, and §12.2 for a refresh: the time and the
// context are the login's, and there is no nonce.
func (p *Provider) signIDToken(t presented, about claimSet, accessToken string, now time.Time) (string, error) {
	g := t.grant
	token := &oidc.IDTokenClaims{
		TokenClaims: oidc.TokenClaims{
			Issuer:          p.issuer,
			Subject:         g.Subject,
			Audience:        oidc.Audience{g.Client},
			AuthorizedParty: g.Client,
			ClientID:        g.Client,
			IssuedAt:        oidc.FromTime(now),
			Expiration:      oidc.FromTime(now.Add(idTokenLife)),
			AuthTime:        oidc.FromTime(g.AuthTime),

			AuthenticationContextClassReference: g.Context,
		},
		SessionID: g.SessionID,
		Claims:    about,
	}
	var err error
	if token.AccessTokenHash, err = oidc.ClaimHash(accessToken, p.keys.algorithm()); err != nil {
		return "", err
	}
	if t.handle.Kind == kindCode {
		token.Nonce = g.Nonce
		if token.CodeHash, err = oidc.ClaimHash(t.text, p.keys.algorithm()); err != nil {
			return "", err
		}
	}
	signed, err := crypto.Sign(token, p.keys.signer)
	if err != nil {
		return "", fmt.Errorf("signing the ID token: %w", err)
	}
	return signed, nil
}

// readHint verifies an ID token of ours. It may have expired (RP-Initiated Logout §2).
// zitadel's verifier reads the claims before the signature, and panics if they are null.
func (p *Provider) readHint(hint string) (*oidc.IDTokenClaims, error) {
	payload, err := p.keys.verify(hint)
	if err != nil {
		return nil, err
	}
	var claims oidc.IDTokenClaims
	if err := json.Unmarshal(payload, &claims); err != nil {
		return nil, err
	}
	// Two proxies may share a key.
	if claims.Issuer != p.issuer {
		return nil, fmt.Errorf("its issuer is %.200q", claims.Issuer)
	}
	return &claims, nil
}
