<?php

declare(strict_types=1);

namespace SimpleSAML\Module\urnresolver\Auth\Process;

use SimpleSAML\Auth\ProcessingFilter;
use SimpleSAML\Error\Exception;
use SimpleSAML\Logger;

/**
 * Has urn-resolver check a login's attributes. The log holds names and verdicts, never values.
 */
class Check extends ProcessingFilter
{
    private const DEFAULTS = [
        'url' => 'http://127.0.0.1:8080',
        'mode' => 'report',
        'when_down' => 'pass',
        'timeout' => 1.5,
        'attributes' => [],
    ];
    private const CHOICES = ['mode' => ['report', 'filter'], 'when_down' => ['pass', 'refuse']];
    /** The attributes that can hold names. No other is sent, unless it is in 'attributes'. */
    private const STANDARD = '/^((urn:[\w.:]+:attribute-def:)?((edu_?person_?)?entitlement'
        . '|schac_?(home_?organization_?type|personal_?(position|unique_?(code|id))'
        . '|user_?status|project_?specific_?role))(e?s)?'
        . '|urn:oid:1\.3\.6\.1\.4\.1\.(5923\.1\.1\.1\.7|25178\.1\.2\.(1[03459]|21)))$/i';
    /** The statuses with which a working resolver rejects a request. They are not an outage. */
    private const REJECTIONS = [400, 413];

    /** @var array */
    private $settings;

    public function __construct($config, $reserved)
    {
        parent::__construct($config, $reserved);
        $this->settings = $config + self::DEFAULTS;
        foreach ($this->settings as $key => $value) {
            if (!isset(self::DEFAULTS[$key])) {
                throw new Exception("urnresolver:Check: unknown key $key");
            }
            if (isset(self::CHOICES[$key]) && !in_array($value, self::CHOICES[$key], true)) {
                throw new Exception("urnresolver:Check: $key must be " . implode(' or ', self::CHOICES[$key]));
            }
        }
    }

    /** With no type on its parameter, this fits the parent's method in both 1.19 and 2. */
    public function process(&$state): void
    {
        $filtering = $this->settings['mode'] === 'filter';
        $sent = $unsent = [];
        foreach ($state['Attributes'] ?? [] as $name => $values) {
            $isChecked = preg_match(self::STANDARD, (string) $name)
                || in_array($name, (array) $this->settings['attributes'], true);
            foreach ($isChecked ? (array) $values : [] as $value) {
                if (is_string($value)) {
                    $sent[$name][] = $value;
                } else {
                    $unsent[$name][] = $value;
                }
            }
        }
        if (!$sent) {
            return;
        }
        // In a proxy, the source is the proxy itself.
        $issuer = $state['saml:sp:IdP'] ?? $state['Source']['entityid'] ?? null;
        $body = (string) json_encode(['attributes' => $sent, 'issuer' => $issuer], JSON_INVALID_UTF8_SUBSTITUTE);
        $response = $this->post($body);
        if (in_array($response['status'], self::REJECTIONS, true)) {
            $action = $filtering ? 'withheld' : 'would withhold';
            Logger::warning(
                "urn-resolver rejected the request with HTTP status {$response['status']}: "
                . "$action all checked attributes"
            );
            if ($filtering) {
                $state['Attributes'] = array_diff_key($state['Attributes'], $sent, $unsent);
            }
            return;
        }
        $reply = $response['status'] === 200 ? json_decode($response['body'], true) : null;
        if (!self::hasEveryAttribute($reply, $sent)) {
            Logger::warning('urn-resolver gave no answer');
            if ($filtering && $this->settings['when_down'] === 'refuse') {
                throw new Exception('The attributes could not be checked.');
            }
            return;
        }
        $id = 'id=' . ($reply['id'] ?? '');
        Logger::debug("urn-resolver answered, $id");
        $asSent = json_decode($body, true)['attributes'];
        foreach (array_keys($sent) as $name) {
            $kept = $reply['attributes'][$name];
            if ($kept === $asSent[$name]) {
                continue;
            }
            $records = $reply['results'][$name] ?? [];
            $verdicts = json_encode([$name => array_count_values(array_column($records, 'status'))]);
            Logger::warning('urn-resolver ' . ($filtering ? 'changed ' : 'would change ') . "$verdicts, $id");
            if ($filtering) {
                $state['Attributes'][$name] = array_merge($kept, $unsent[$name] ?? []);
                if (!$state['Attributes'][$name]) {
                    unset($state['Attributes'][$name]);
                }
            }
        }
    }

    /** Whether a decoded reply has a list of values for each attribute that was sent. */
    private static function hasEveryAttribute($reply, array $sent): bool
    {
        foreach (array_keys($sent) as $name) {
            if (!is_array($reply['attributes'][$name] ?? null)) {
                return false;
            }
        }
        return true;
    }

    /**
     * @return array{status: ?int, body: string} The status is null if there was no response.
     */
    private function post(string $body): array
    {
        $context = stream_context_create(['http' => [
            'method' => 'POST',
            'header' => "Content-Type: application/json\r\nConnection: close",
            'content' => $body,
            'timeout' => (float) $this->settings['timeout'],
            'follow_location' => 0,
            'ignore_errors' => true, // Otherwise an error status looks like a failed connection.
        ]]);
        // PHP's warning would come with a backtrace, whose arguments are the user's attributes.
        set_error_handler(static fn (): bool => true);
        try {
            $stream = fopen(rtrim($this->settings['url'], '/') . '/check', 'r', false, $context);
            if ($stream === false) {
                return ['status' => null, 'body' => ''];
            }
            $statusLine = stream_get_meta_data($stream)['wrapper_data'][0] ?? '';
            $text = (string) stream_get_contents($stream);
            fclose($stream);
        } finally {
            restore_error_handler();
        }
        $hasStatus = preg_match('~^HTTP/\S+ (\d{3})~', $statusLine, $match);
        return ['status' => $hasStatus ? (int) $match[1] : null, 'body' => $text];
    }
}
