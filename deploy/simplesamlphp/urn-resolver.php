<?php

// Put this beside config.php, and end that file with: require __DIR__ . '/urn-resolver.php';
// It adds one filter to yours: after core:AttributeLimit (50), and before consent (90).

$config['module.enable']['urnresolver'] = true;
if (isset($config['authproc.idp'][85])) {
    throw new Exception('urn-resolver.php: authproc.idp has a filter 85; choose another number.');
}
$config['authproc.idp'][85] = [
    'class' => 'urnresolver:Check',
    'url' => 'http://127.0.0.1:8080',
    'mode' => 'report',     // 'filter' drops what the resolver's [policy] drops
    'when_down' => 'pass',  // 'refuse' fails the login, in filter mode
    'timeout' => 1.5,       // seconds; keep it above policy.deadline
    'attributes' => [],     // those of policy.attributes, such as 'isMemberOf'
];
