import { Injectable, Module, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { token } from 'samu/nestjs';

export const GREETING = token<string>('GREETING');

@Injectable()
export class UsersRepo {
  find(id: string) {
    return id === '1' ? { name: 'Ada' } : undefined;
  }
}

@Injectable()
export class Mailer {
  readonly sent: string[] = [];

  send(to: string) {
    this.sent.push(to);
  }
}

@Injectable()
class SignIn implements CanActivate {
  canActivate(host: ExecutionContext) {
    host.switchToHttp().getRequest().user = 'Grace';
    return true;
  }
}

@Module({
  providers: [
    UsersRepo,
    Mailer,
    { provide: GREETING, useValue: 'Hello' },
    { provide: APP_GUARD, useClass: SignIn },
  ],
})
export class ProvidersModule {}
