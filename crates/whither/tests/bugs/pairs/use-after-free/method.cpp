struct Account { int balance = 0; int get() const { return balance; } };
int main() {
    Account *account = new Account;
#ifdef FAULTY
    delete account;
#endif
    int balance = account->get();
#ifndef FAULTY
    delete account;
#endif
    return balance;
}
