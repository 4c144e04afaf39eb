<?php
$config = [
    'static' => [
        'exampleauth:UserPass',
        'foreign-scope:foreign-scope' => [
            'uid' => ['foreign-scope'],
            'eduPersonScopedAffiliation' => ['member@example.org', 'Staff@example.org', 'faculty@other.test'],
            'eduPersonAssurance' => ['https://refeds.org/assurance', 'https://refeds.org/assurance/ATP/ePA-1m'],
        ],
    ],
];
