#include "lib/tokenizer.h"

#include "lib/failure.h"
#include "lib/strings.h"

#define BLANKS " \t\r"

/* One statement while it is being read. */
struct scan {
    struct tokenizer *tokenizer;
    const char *at;
    size_t word_count;
    bool in_word;
    bool damaged;
};

void tokenizer_start(struct tokenizer *tokenizer, const char *text, const char *file,
                     struct diagnostics *diagnostics)
{
    *tokenizer =
        (struct tokenizer){ .rest = text, .origin = { file, 1 }, .diagnostics = diagnostics };
}

void tokenizer_free(struct tokenizer *tokenizer)
{
    buffer_free(&tokenizer->characters);
    vector_free(&tokenizer->words);
}

static void report(struct scan *scan, enum severity severity, const char *text)
{
    if (!scan->damaged)
        diagnose(scan->tokenizer->diagnostics, severity, scan->tokenizer->origin, "%s", text);
    scan->damaged |= severity == SEVERITY_ERROR;
}

static void add(struct scan *scan, const char *bytes, size_t length)
{
    struct buffer *characters = &scan->tokenizer->characters;
    if (characters->length + length > STATEMENT_MAX) {
        report(scan, SEVERITY_ERROR, "the statement is longer than the limit of 64 KiB");
        return;
    }
    buffer_append(characters, bytes, length);
    scan->in_word = true;
}

static void end_word(struct scan *scan)
{
    if (!scan->in_word)
        return;
    buffer_add_char(&scan->tokenizer->characters, '\0');
    scan->word_count++;
    scan->in_word = false;
}

/*
 * A quoted string may span lines, so a forgotten quote would pair up with the next line's opening
 * one and swallow all between. That shows as a "closing" quote that starts a word, on a line whose
 * own quotes are balanced.
 */
static bool quote_is_unclosed(const char *opening, const char *closing)
{
    if (!closing)
        return true;
    if (!memchr(opening, '\n', (size_t)(closing - opening)))
        return false;
    size_t quotes = 0;
    for (const char *at = closing; *at && *at != '\n'; at++)
        quotes += *at == '"';
    bool ends_a_word = strchr(BLANKS "\n", closing[1]) && !strchr(BLANKS, closing[-1]);
    return quotes % 2 == 0 && !ends_a_word;
}

static void scan_quoted(struct scan *scan)
{
    const char *start = scan->at + 1, *closing = strchr(start, '"');
    if (quote_is_unclosed(scan->at, closing)) {
        report(scan, SEVERITY_ERROR, "unclosed quote: the \" on this line has no partner");
        scan->at = strchrnul(start, '\n');
        return;
    }
    add(scan, start, (size_t)(closing - start));
    unsigned line_ends = 0;
    for (; start < closing; start++)
        line_ends += *start == '\n';
    /* Two stray quotes make a string that is legal, and swallows whole lines. */
    if (line_ends > 1) {
        char text[96];
        FORMAT(text, "the quoted text runs on to line %u; is this an unclosed quote?",
               scan->tokenizer->origin.line + line_ends);
        report(scan, SEVERITY_WARNING, text);
    }
    scan->tokenizer->origin.line += line_ends;
    scan->at = closing + 1;
}

static void scan_escape(struct scan *scan)
{
    const char *next = scan->at + 1, *after_blanks = next + strspn(next, BLANKS);
    bool stray_blank = *after_blanks == '\n' && after_blanks != next;
    /* At the end of a word, it may well be an escaped blank that Android took as such. */
    bool folds = *after_blanks == '\n' && !(stray_blank && scan->in_word);
    if (stray_blank)
        report(scan, SEVERITY_WARNING,
               folds ? "a blank follows the backslash; the line is folded all the same"
                     : "a blank follows the backslash, so the line is not folded");
    if (folds) {
        scan->tokenizer->origin.line++;
        scan->at = after_blanks + 1 + strspn(after_blanks + 1, BLANKS);
        return;
    }
    if (*next && *next != '\r')
        add(scan, *next == 'n' ? "\n" : *next == 'r' ? "\r" : *next == 't' ? "\t" : next, 1);
    scan->at = *next ? next + 1 : next;
}

static void scan_plain(struct scan *scan)
{
    struct buffer *characters = &scan->tokenizer->characters;
    size_t start = characters->length, length = 0;
    unsigned char all_bits = 0;
    for (char c; (c = scan->at[length]) && c != ' ' && c != '\n' && c != '\t' && c != '\r' &&
                 c != '"' && c != '\\';
         length++)
        all_bits |= (unsigned char)c;
    add(scan, scan->at, length);
    scan->at += length;

    const char *lookalike = all_bits >= 0x80 && !characters->failed
                                ? text_find_lookalike(buffer_text(characters) + start)
                                : NULL;
    if (lookalike) {
        char text[160];
        FORMAT(text, "found %s, or put it between quotes if it is meant", lookalike);
        report(scan, SEVERITY_ERROR, text);
    }
}

static void scan_statement(struct scan *scan)
{
    while (*scan->at && *scan->at != '\n') {
        char next = *scan->at;
        if (next == ' ' || next == '\t' || next == '\r') {
            end_word(scan);
            scan->at++;
        } else if (next == '#' && !scan->in_word) {
            scan->at = strchrnul(scan->at, '\n');
        } else if (next == '"') {
            scan_quoted(scan);
        } else if (next == '\\') {
            scan_escape(scan);
        } else {
            scan_plain(scan);
        }
    }
    end_word(scan);
    if (*scan->at) {
        scan->at++;
        scan->tokenizer->origin.line++;
    }
}

static int list_words(struct tokenizer *tokenizer, size_t count)
{
    if (tokenizer->characters.failed)
        return -ENOMEM;
    tokenizer->words.count = 0;
    for (char *word = tokenizer->characters.data; count-- > 0; word += strlen(word) + 1)
        if (!vector_push(&tokenizer->words, word))
            return -ENOMEM;
    return vector_push(&tokenizer->words, NULL) ? 1 : -ENOMEM;
}

int tokenizer_next(struct tokenizer *tokenizer, struct statement *statement)
{
    while (*tokenizer->rest) {
        struct scan scan = { .tokenizer = tokenizer, .at = tokenizer->rest };
        struct origin origin = tokenizer->origin;
        buffer_truncate(&tokenizer->characters, 0);
        scan_statement(&scan);
        tokenizer->rest = scan.at;
        if (scan.word_count == 0)
            continue;
        int result = list_words(tokenizer, scan.word_count);
        *statement = (struct statement){ origin, (char **)tokenizer->words.items, scan.word_count,
                                         scan.damaged };
        return result;
    }
    return 0;
}

int check_argument_count(const char *keyword, size_t count, unsigned min, unsigned max,
                         struct failure *failure)
{
    const char *plural = min == 1 ? "" : "s";
    if (count >= min && (count <= max || max == ARGS_UNLIMITED))
        return 0;
    if (max == ARGS_UNLIMITED)
        return fail(failure, "'%s' takes at least %u argument%s, not %zu", keyword, min, plural,
                    count);
    if (min == max)
        return fail(failure, "'%s' takes %u argument%s, not %zu", keyword, min, plural, count);
    return fail(failure, "'%s' takes %u to %u arguments, not %zu", keyword, min, max, count);
}
