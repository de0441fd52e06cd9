#include "lib/tokenizer.h"

#include "lib/expand.h"
#include "unit.h"

/* Each statement as "LINE:[word][word] ", or "LINE:! " if it is damaged. */
static const char *tokens(const char *text)
{
    static struct buffer out;
    struct tokenizer tokenizer;
    struct statement statement;
    buffer_truncate(&out, 0);
    tokenizer_start(&tokenizer, text, "f", test_reader.diagnostics);
    while (tokenizer_next(&tokenizer, &statement) > 0) {
        buffer_printf(&out, "%u:%s", statement.origin.line, statement.damaged ? "!" : "");
        for (size_t i = 0; i < statement.count && !statement.damaged; i++)
            buffer_printf(&out, "[%s]", statement.words[i]);
        buffer_add(&out, " ");
    }
    tokenizer_free(&tokenizer);
    return buffer_text(&out);
}

TEST(blanks_split_words_and_line_feeds_split_statements)
{
    assert_string_equal(tokens("a b\tc\r\n\n  d"), "1:[a][b][c] 3:[d] ");
}

TEST(a_hash_starts_a_comment_only_at_the_start_of_a_word)
{
    assert_string_equal(tokens("a #b \\\nc d#e \\# \"#\""), "1:[a] 2:[c][d#e][#][#] ");
}

TEST(quotes_join_their_neighbours_and_keep_everything)
{
    assert_string_equal(tokens("a\"b c\"d \"\" \"x\\n\ny\" 'p q'\nz"),
                        "1:[ab cd][][x\\n\ny]['p][q'] 3:[z] ");
    assert_string_equal(take_findings(), "");
}

TEST(escapes_are_as_in_c)
{
    assert_string_equal(tokens("a\\nb \\t\\r \\\\ c\\ d \\q \\\""),
                        "1:[a\nb][\t\r][\\][c d][q][\"] ");
}

TEST(a_fold_does_not_end_the_word)
{
    assert_string_equal(tokens("a\\\n   b c \\\n  d\ne \\\n\nf"), "1:[ab][c][d] 4:[e] 6:[f] ");
}

TEST(a_blank_after_a_folding_backslash_is_named)
{
    assert_string_equal(tokens("x\na \\ \n b\nc\\ \nd"), "1:[x] 2:[a][b] 4:[c ] 5:[d] ");
    assert_string_equal(
        take_findings(),
        "f:2: warning: a blank follows the backslash; the line is folded all the same\n"
        "f:4: warning: a blank follows the backslash, so the line is not folded\n");
}

TEST(an_unclosed_quote_costs_only_its_line)
{
    assert_string_equal(tokens("a \"b\nc\nd \"e f\"\ng \"h"), "1:! 2:[c] 3:[d][e f] 4:! ");
    assert_contains(take_findings(), "f:1: error: unclosed quote");
    assert_string_equal(tokens("a \"b\nc \"\"\n"), "1:! 2:[c][] ");
}

TEST(a_string_over_two_lines_may_be_followed_by_another)
{
    assert_string_equal(tokens("a \"b\nc\" \"d\"\n"), "1:[a][b\nc][d] ");
}

TEST(a_string_that_swallows_whole_lines_is_named)
{
    assert_string_equal(tokens("a \"b\nc\nd\"\ne"), "1:[a][b\nc\nd] 4:[e] ");
    assert_contains(take_findings(), "f:1: warning: the quoted text runs on to line 3");
}

TEST(lookalike_characters_are_named_unless_quoted)
{
    assert_string_equal(tokens("a\xc2\xa0z\nb \xe2\x80\x9cx\nc \"\xc2\xa0\" \xc3\xa0\nd\xa0z"),
                        "1:! 2:! 3:[c][\xc2\xa0][\xc3\xa0] 4:! ");
    const char *findings = take_findings();
    assert_contains(findings, "f:1: error: found a no-break");
    assert_contains(findings, "f:2: error: found a typographic quote");
}

TEST(a_statement_past_the_limit_is_dropped)
{
    AUTO_BUFFER struct buffer text = { 0 };
    while (text.length <= STATEMENT_MAX)
        buffer_add(&text, "word ");
    buffer_add(&text, "more\nnext");
    assert_string_equal(tokens(text.data), "1:! 2:[next] ");
    assert_string_equal(take_findings(),
                        "f:1: error: the statement is longer than the limit of 64 KiB\n");
}

static const char *expanded(const char *word)
{
    static struct buffer out;
    static struct failure failure;
    buffer_truncate(&out, 0);
    return expand(word, test_reader.properties, &out, &failure) < 0 ? failure.text
                                                                    : buffer_text(&out);
}

TEST(expansion_has_braces_defaults_and_the_bare_form)
{
    GIVEN_PROPERTIES("a.b", "1 2", "empty", "", "loop", "${a.b}");
    assert_string_equal(expanded("x${a.b}y${a.b}"), "x1 2y1 2");
    assert_string_equal(expanded("${none:-d}${empty:-e}${a.b:-f}"), "de1 2");
    assert_string_equal(expanded("$$a $$$$ end$"), "$a $$ end");
    assert_string_equal(expanded("/x/$a.b"), "/x/1 2");
    assert_string_equal(expanded("${loop}"), "${a.b}");
}

TEST(expansion_says_what_is_wrong)
{
    GIVEN_PROPERTIES("empty", "");
    assert_string_equal(expanded("${none}"), "property 'none' is not set");
    assert_string_equal(expanded("${empty:-}"), "property 'empty' is empty");
    assert_contains(expanded("$HOME"), "write $$");
    assert_contains(expanded("${a"), "no closing '}'");
    assert_contains(expanded("${}"), "empty");
}
