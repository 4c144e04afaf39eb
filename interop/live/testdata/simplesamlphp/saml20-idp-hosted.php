<?php
$metadata['{{.URL}}/idp'] = [
    'host' => '__DEFAULT__',
    'auth' => 'accounts',
    'privatekey' => 'saml.key',
    'certificate' => 'saml.pem',
    'scope' => ['{{.With.Scope}}'],
    'attributes.NameFormat' => 'urn:oasis:names:tc:SAML:2.0:attrname-format:uri',
    'authproc' => [
        10 => ['class' => 'core:AttributeMap', 'name2oid'],
{{- if .With.Limit}}
        // What the service's metadata requests, and without a request only the mail address.
        20 => ['class' => 'core:AttributeLimit', 'default' => true, 'urn:oid:0.9.2342.19200300.100.1.3'],
{{- end}}
    ],
{{- if .With.Strict}}
    'redirect.sign' => true,
    'validate.authnrequest' => true,
    'assertion.encryption' => true,
{{- end}}
];
