/* Condition...= and Assert...=. Those that are not handled here hold their unit. */
#include "init/import/conversion.h"
#include "init/rc/preconditions.h"
#include "lib/strings.h"

/* Outside a container, none of these holds. Inside one, to take them all as true is the safe side.
 */
static bool names_a_container(const char *value, bool is_negated)
{
    return equal(value, "container") || (is_negated && IS_ONE_OF(value, "lxc", "private-users"));
}

static void convert_condition(struct conversion *conversion, struct setting_line *line,
                              const char *keyword, const char *test)
{
    char word[64];
    const char *value = line->value;
    bool is_alternative = *value == '|';
    value += is_alternative + strspn(value + is_alternative, " \t");
    bool is_negated = *value == '!';
    value += is_negated + strspn(value + is_negated, " \t");
    int truth = equal(test, "ac_power") ? unit_parse_boolean(value) : 1;
    if (truth < 0 || (equal(test, "container") && !names_a_container(value, is_negated)))
        return;
    line->is_handled = true;
    FORMAT(word, "%s%s%s", is_alternative ? "|" : "", is_negated == truth ? "!" : "", test);
    line_begin(conversion, keyword);
    line_add(conversion, word);
    if (!IS_ONE_OF(test, "ac_power", "container"))
        line_add(conversion,
                 equal(test, "capability") ? after_prefix(value, "CAP_") ?: "?" : value);
    line_end(conversion, line);
}

void convert_conditions(struct conversion *conversion)
{
    vector_each(struct setting_line, line, &conversion->unit->lines) {
        const char *assertion = after_prefix(line->key, "Assert"),
                   *setting = assertion ?: after_prefix(line->key, "Condition"),
                   *test = setting && *line->value ? precondition_for_setting(setting) : NULL;
        if (test)
            convert_condition(conversion, line, assertion ? "assert" : "only_if", test);
    }
}
