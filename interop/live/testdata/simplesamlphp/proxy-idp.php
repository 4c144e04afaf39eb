<?php
$metadata['{{.URL}}/idp'] = [
    'host' => '__DEFAULT__',
    'auth' => 'home',
    'privatekey' => 'saml.key',
    'certificate' => 'saml.pem',
];
